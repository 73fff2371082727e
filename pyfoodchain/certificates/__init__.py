"""Permanence and global stability, each with a certificate that can be checked."""
