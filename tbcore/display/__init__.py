"""What readers see: text, tables, figures, flow diagrams, the explorer and claims."""
