"""What the recipes share, and the commands that start them. Nothing imports it at run time."""
