"""CGMES 2.4 and 3.0, and plain CIM: EQ, with any of TP, SSH, SV and GL."""
