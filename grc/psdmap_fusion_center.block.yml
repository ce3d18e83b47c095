id: psdmap_fusion_center
label: PSD Fusion Center
category: '[PSD Map]'
flags: [python]

parameters:
-   id: bandplan
    label: Band Plan
    dtype: file_open
    default: 'psdmap.example_file("bandplan.toml")'
-   id: generic_channels
    label: Generic Channels
    dtype: int
    default: '0'
    hide: ${ 'none' if not bandplan else 'all' }
-   id: learn_spectra
    label: Learn Spectra
    dtype: bool
    default: 'True'
    hide: part
-   id: output_dir
    label: Result Folder
    dtype: string
    default: 'psdmap-result'
-   id: refit_seconds
    label: Refit Pause (s)
    dtype: real
    default: '10'
-   id: resume
    label: Old Journal
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: [Go on from it, Set it aside]
    hide: part
-   id: exclude_sensors
    label: Exclude Sensors
    dtype: string
    default: ''
    hide: part
-   id: method
    label: Method
    category: Estimator
    dtype: enum
    default: 'log'
    options: [log, svm, ridge, online]
    option_labels: [Log (Gaussian process in dB), SVM, Ridge, Online]
-   id: half_life_s
    label: Half-Life (s)
    category: Estimator
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: screen_outliers
    label: Screen Outliers
    category: Estimator
    dtype: bool
    default: 'True'
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: find_changes
    label: Find Changes
    category: Estimator
    dtype: bool
    default: 'True'
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: estimate_gains
    label: Estimate Gains
    category: Estimator
    dtype: bool
    default: 'True'
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: scheduler
    label: Dask Scheduler
    category: Estimator
    dtype: string
    default: ''
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: kernel
    label: Kernel
    category: Estimator
    dtype: enum
    default: 'gaussian'
    options: [gaussian, exponential, matern32, matern52, tps]
    option_labels: [Gaussian, Exponential, Matern 3/2, Matern 5/2, Thin-plate spline]
    hide: ${ 'none' if method != 'log' else 'all' }
-   id: kernel_width
    label: Kernel Width (m^2)
    category: Estimator
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method != 'log' and kernel != 'tps' else 'all' }
-   id: regularization
    label: Regularization (lambda)
    category: Estimator
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method != 'log' else 'all' }
-   id: coupling
    label: Channel Coupling
    category: Estimator
    dtype: raw
    default: '0.0'
    hide: ${ 'part' if method != 'log' else 'all' }
-   id: loss
    label: Loss
    category: Estimator
    dtype: enum
    default: 'l1'
    options: [l1, l2]
    option_labels: [L1, Squared]
    hide: ${ 'part' if method in ('svm', 'online') else 'all' }
-   id: basis
    label: Basis
    category: Estimator
    dtype: enum
    default: 'none'
    options: [none, constant, path_loss, own]
    option_labels: [None, Constant, Path loss, Your own]
    hide: ${ 'part' if method in ('svm', 'ridge') else 'all' }
-   id: own_basis
    label: Own Basis
    category: Estimator
    dtype: raw
    default: '"basis.csv"'
    hide: ${ 'part' if method in ('svm', 'ridge') and basis == 'own' else 'all' }
-   id: path_loss_exponent
    label: Path-Loss Exponent
    category: Estimator
    dtype: real
    default: '3.0'
    hide: ${ 'part' if method in ('svm', 'ridge') and basis == 'path_loss' else 'all' }
-   id: path_loss_delta
    label: Path-Loss Delta (m^exponent)
    category: Estimator
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method in ('svm', 'ridge') and basis == 'path_loss' else 'all' }
-   id: nonnegative
    label: Non-Negativity
    category: Estimator
    dtype: enum
    default: 'off'
    options: ['off', virtual, hard]
    option_labels: ['Off', Virtual measurements, Hard constraints]
    hide: ${ 'part' if method in ('svm', 'ridge') else 'all' }
-   id: solver
    label: Solver
    category: Estimator
    dtype: enum
    default: 'auto'
    options: [auto, osqp]
    option_labels: [Automatic, OSQP]
    hide: ${ 'part' if method in ('svm', 'ridge') else 'all' }
-   id: validation_folds
    label: Validation Folds
    category: Estimator
    dtype: int
    default: '5'
    hide: ${ 'part' if method != 'online' else 'all' }
-   id: step_size
    label: Step Size (mu)
    category: Estimator
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'online' else 'all' }
-   id: step_schedule
    label: Steps
    category: Estimator
    dtype: enum
    default: 'sqrt'
    options: [sqrt, constant]
    option_labels: [mu / sqrt(t), Constant]
    hide: ${ 'part' if method == 'online' else 'all' }
-   id: max_terms
    label: Sites Remembered
    category: Estimator
    dtype: int
    default: '5000'
    hide: ${ 'part' if method == 'online' else 'all' }
-   id: transmitters
    label: Transmitters
    category: Ground
    dtype: file_open
    default: ''
    hide: ${ 'part' if method == 'log' or (method != 'online' and basis == 'path_loss') else 'all' }
-   id: terrain
    label: Terrain
    category: Ground
    dtype: file_open
    default: ''
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: buildings
    label: Buildings
    category: Ground
    dtype: file_open
    default: ''
    hide: ${ 'part' if method == 'log' else 'all' }
-   id: walls
    label: Walls
    category: Ground
    dtype: file_open
    default: ''
    hide: ${ 'part' if method == 'log' else 'all' }

asserts:
- ${ refit_seconds >= 0 }
- ${ 0 <= generic_channels <= 512 }
- ${ half_life_s is None or half_life_s > 0 }
- ${ not (method == 'online' and kernel == 'tps') }
- ${ validation_folds == 0 or validation_folds >= 2 }
- ${ max_terms >= 1 }

inputs:
-   domain: message
    id: reports

outputs:
-   domain: message
    id: map
    optional: true
-   domain: message
    id: events
    optional: true

templates:
    imports: from gnuradio import psdmap
    make: |-
        psdmap.fusion_center(
            bandplan=${bandplan},
            generic_channels=None if ${bandplan} else ${generic_channels} or None,
            learn_spectra=${learn_spectra},
            output_dir=${output_dir},
            refit_seconds=${refit_seconds},
            resume=${resume},
            exclude_sensors=${exclude_sensors},
            print_result=True,
            method='${method}',
        % if method == 'log':
            half_life_s=${half_life_s},
            screen_outliers=${screen_outliers},
            estimate_gains=${estimate_gains},
            find_changes=${find_changes},
            scheduler=${scheduler} or None,
            transmitters=${transmitters} or None,
            terrain=${terrain} or None,
            buildings=${buildings} or None,
            walls=${walls} or None,
        % else:
            kernel='${kernel}',
        % if kernel != 'tps':
            kernel_width=${kernel_width},
        % endif
            regularization=${regularization},
            coupling=${coupling},
        % endif
        % if method in ('svm', 'online'):
            loss='${loss}',
        % endif
        % if method in ('svm', 'ridge'):
        % if basis == 'own':
            basis=${own_basis},
        % elif basis != 'none':
            basis='${basis}',
        % endif
        % if basis == 'path_loss':
            path_loss_exponent=${path_loss_exponent},
            path_loss_delta=${path_loss_delta},
            transmitters=${transmitters} or None,
        % endif
            nonnegative='${nonnegative}',
            solver='${solver}',
        % endif
        % if method == 'online':
            step_size=${step_size},
            step_schedule='${step_schedule}',
            max_terms=${max_terms},
        % else:
            validation_folds=${validation_folds},
        % endif
        )
    callbacks:
    - set_refit_seconds(${refit_seconds})

documentation: |-
    Learns a map of power over space and frequency from the reports of any number of sensors, which may differ in front end, rate and tuning. It refits in the background, and once more when the last sensor ends or the graph stops.

    Input: report PDUs. Outputs: on map, a PDU after each fit, whose bytes are the map; psdmap.map_from_pdu opens it. On events, a PDU when a channel appears, vanishes or changes level, or a sensor falls silent or returns.

    Band Plan: a TOML file of channels, or the ID of a Band Plan block. Left empty, channels are proposed from what the sensors hear, and written to bandplan.toml in the result folder. With Generic Channels above 0, the sampled band is mapped as that many equal bands instead.

    Learn Spectra: find each channel's true spectrum in the reports of random filters and A2ICs, so that a carrier or a narrow signal reads right. Off takes the band plan's shapes literally, as the paper does.

    Result Folder: gets map.npz, map.png, summary.json and the journal reports.sqlite. Left empty, nothing is written. At the end the console says where it is.

    Refit Pause: the time between fits; 0 fits only at the end.

    Old Journal: whether the reports that the folder already holds count. One that is set aside is renamed, and never deleted.

    Exclude Sensors: the ids of sensors to leave out of the fit, with commas between them. The journal keeps their reports.

    Method: Log is right in dB, gives an uncertainty and needs no tuning. SVM, Ridge and Online are the paper's estimators, which are linear in power.

    Half-Life: a reading this old counts half, so that the map follows changes. None never forgets.

    Screen Outliers: leaves out readings and sensors that the others contradict, and names them in the summary. Off believes every reading.

    Find Changes: looks for bursts, outages and steps, and maps each channel's latest level while on. Off takes every channel as steady.

    Estimate Gains: removes the differences in gain between moving sensors whose tracks meet. Turn it off for sensors that are calibrated.

    Dask Scheduler: the address of a cluster that shares large fits. Left empty, they run here.

    Transmitters: a table of channel, position and, optionally, height_m, azimuth_deg and beamwidth_deg. It overrides the band plan's.

    Terrain, Buildings: GeoTIFFs of the ground's height and of heights above it, in any projection. A surface model alone will do.

    Walls: a table of segments x1,y1,x2,y2, or GeoJSON lines. Any of these four files that does not suit the reports is left out, with a note in the summary.

    Kernel, Kernel Width, Regularization: the paper's k, sigma^2 and lambda. None chooses by cross-validation; a list gives each channel its own.

    Channel Coupling: the correlation between channels, from 0 to 1, or a matrix.

    Loss: the distance outside a quantizer's cell, or its square.

    Basis: a parametric part. Path loss is 1 / (delta + distance^exponent) from the known transmitters. Your own is a table's file name, or a function of the positions.

    Non-Negativity: penalises or forbids negative power at the sensors.

    Solver: what solves the quadratic program.

    Validation Folds: of the error in the summary; 0 skips it.

    Step Size, Steps, Sites Remembered: the online method's gradient steps, and the bound on its memory.

file_format: 1
