"""Events as typed columns, in batches, and conditions on them."""
