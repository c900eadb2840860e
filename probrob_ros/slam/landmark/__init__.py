"""The filters that map landmarks."""
