"""Bills as customers and other systems see them: pages and exports."""
