"""Crystal structure files. Each reader checks its result against whatever else the file says.

`detection.read_crystal` tells the format and returns a `crystal.Crystal`. The libraries behind the readers are imported
only when a file of their format is read.
"""
