"""The AC power flow of a switched grid."""
