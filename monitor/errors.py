"""The one exception for mistakes that a user can put right."""


class UserError(ValueError):
    """Its message names the cause and the cure. The command prints it and exits with status 2."""
