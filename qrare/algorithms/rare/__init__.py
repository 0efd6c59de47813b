"""Rare-event sampling, after Guo, Huang, Wang, Thompson, Rebentrost, Gu and Yang (2026)."""
