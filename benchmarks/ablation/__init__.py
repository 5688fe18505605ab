"""What each part of `auto` gains, measured by turning it off."""
