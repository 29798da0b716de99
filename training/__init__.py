"""Reading recordings, fitting decoders and evaluating them."""
