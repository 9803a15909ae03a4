"""Events from an OPC UA server: its values, and its alarms and conditions."""
