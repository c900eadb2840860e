"""Place matchers: where some views or a small map may lie in another map."""
