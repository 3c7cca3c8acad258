"""Sample time, supervision, resampling and alignment."""
