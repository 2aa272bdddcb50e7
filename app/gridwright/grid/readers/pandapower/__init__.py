"""pandapower networks as JSON, Excel or CSV, read as plain data: no class in them is imported."""
