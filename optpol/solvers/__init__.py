"""Back ends, first paths, continuation, calibration and verification. Plain data out."""
