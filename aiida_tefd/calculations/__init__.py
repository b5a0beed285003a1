"""Calcfunctions for the light steps, and CalcJobs with their parsers for the heavy ones."""
