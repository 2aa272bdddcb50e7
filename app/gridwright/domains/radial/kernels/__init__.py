"""The compiled forest and its power flow, which the searches share."""
