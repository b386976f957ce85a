"""What a shot does next: the loop, the controllers, and the wrappers around them."""
