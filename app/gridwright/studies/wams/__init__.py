"""A whole wide-area monitoring system: PMUs, their fibre network and their schedule."""
