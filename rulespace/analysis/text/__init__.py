"""Answers as text: tables for people, and their forms as CSV, JSON, Markdown and LaTeX."""
