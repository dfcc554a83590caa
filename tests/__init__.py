"""Tests. Each says where its expected values come from."""
