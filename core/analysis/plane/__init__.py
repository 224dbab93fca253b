"""What is planar by nature: nullclines, regions and separatrices."""
