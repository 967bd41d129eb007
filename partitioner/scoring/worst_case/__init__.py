"""Find the worst beam of a scan region or a band."""
