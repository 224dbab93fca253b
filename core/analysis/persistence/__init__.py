"""Whether the species last: invasion rates, permanence and global stability."""
