"""Makes model folders from users' files: other toolkits' models, lexicons and grammars."""
