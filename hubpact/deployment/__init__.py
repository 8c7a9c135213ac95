"""Services on separate machines: their files, their outputs, and the folders to hand out."""
