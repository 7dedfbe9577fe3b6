"""From the octets of a file to a Recording, in one pass."""
