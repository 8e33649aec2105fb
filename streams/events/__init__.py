"""Message bytes or table cells in, locations or rejections out. No I/O."""
