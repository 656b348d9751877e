"""What a scenario is made of: its keys, their checks, and the plug-ins that it names."""
