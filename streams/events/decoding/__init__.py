"""From bytes to records with named fields: JSON, Avro and Protobuf."""
