"""PSS/E RAW power flow data."""
