"""Run the chapters, and render them as a site."""
