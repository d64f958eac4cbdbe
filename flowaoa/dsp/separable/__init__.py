"""Methods that need a separable grid."""
