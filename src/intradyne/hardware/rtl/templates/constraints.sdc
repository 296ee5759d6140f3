# Made by intradyne {{ version }}. Timing constraints of {{ top }}, in ns.

# The clock at which the circuit keeps up with the link.
set period {{ period }}
create_clock -name {{ clock }} -period $period [get_ports {{ clock }}]

# A quarter of the period is left to the logic outside. Change that to suit your design.
set outside [expr {$period / 4.0}]
set_input_delay -clock {{ clock }} $outside [get_ports { {{- inputs | join(" ") -}} }]
set_output_delay -clock {{ clock }} $outside [all_outputs]
{% if settings %}

# The settings are held steady, from before the reset ends until the last result has left.
set_false_path -from [get_ports { {{- settings | join(" ") -}} }]
{% endif %}
