"""The `mesa` engine: a Mesa agent for each person, written to be read and extended."""
