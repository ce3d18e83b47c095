id: psdmap_power_integrator
label: Power Integrator
category: '[PSD Map]/Sensor Chain'
flags: [python]

parameters:
-   id: window
    label: Window (samples)
    dtype: int
    default: '100000'

asserts:
- ${ window >= 1 }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: float

templates:
    imports: from gnuradio import psdmap
    make: |-
        psdmap.power_integrator(
            ${window},
        )
    callbacks:
    - set_window(${window})

documentation: |-
    Averages the power of each of a front end's outputs.

    Input: from Random FIR Filters, an A2IC or a Channel Filter Bank. Output: each window's linear powers, one after the other, for a Report Quantizer.

    Window: the input samples that one report averages. Longer is more exact: the error falls as one over its square root.

file_format: 1
