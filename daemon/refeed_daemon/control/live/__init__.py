"""What is known of the network now: from the field, from the meters, and from the operators."""
