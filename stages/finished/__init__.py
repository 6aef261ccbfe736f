"""What `verify` and `margins` share."""
