"""The rival protocol: a state is rotated on a spare patch, and teleported in."""
