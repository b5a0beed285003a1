"""What a study asks for: the settings, as validated models, and the study file that holds them.

Nothing here imports AiiDA, so a study can be checked and planned on any machine.
"""
