"""What uncertainty costs, and how a plan fares on days that it was not made for."""
