"""What happens to a whole frame: cuts, repeats, changes of exposure and scrolling."""
