"""Where events come from. `base.Source` is the contract."""
