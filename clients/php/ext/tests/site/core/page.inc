A page with no code
