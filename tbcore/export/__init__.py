"""Files for other programs: the LaTeX report, and SBML."""
