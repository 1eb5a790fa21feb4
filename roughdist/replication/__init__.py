"""Internal: the papers' studies, rerun through the public functions."""
