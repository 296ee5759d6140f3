"""What a circuit is described with: wires, number formats, designs and pipelines."""
