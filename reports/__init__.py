"""What people read: the terminal, pages, workbooks, charts and studies."""
