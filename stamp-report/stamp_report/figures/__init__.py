"""What is worked out from a Recording. Nothing here draws. NaN stands for what is not known."""
