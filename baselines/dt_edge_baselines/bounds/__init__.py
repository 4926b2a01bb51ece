"""What no policy can beat. Only this folder may look at the future."""
