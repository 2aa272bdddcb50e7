"""The definition of a reliability study."""
