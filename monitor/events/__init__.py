"""Events as typed columns: decoding, the kinds of fields, and conditions on them."""
