"""The papers' claims, checked: python -m benchmarks.papers"""
