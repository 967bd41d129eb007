"""float32 kernels that find peak sidelobe levels. They are internal, and may change."""
