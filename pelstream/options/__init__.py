"""The one declaration of options, saved settings, and how a command is spelled."""
