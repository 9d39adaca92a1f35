"""Time: calendars, and which rows make a period, a season, a fold or a pair."""
