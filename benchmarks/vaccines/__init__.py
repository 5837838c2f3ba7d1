"""The allocation of vaccines against Ipopt and against a published study."""
