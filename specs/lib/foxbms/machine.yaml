# How stock foxBMS 2 opens its contactors. A spec with a machine of its own writes `machines: {stock: null}`.
constants:
  # The firmware fixes these in bms_cfg.h.
  wait_after_precharge: 500 ms
  wait_after_contactor: 100 ms

signals:
  # The firmware remembers a fatal fault until it has reached its error state.
  fault_seen: latch(tripped, previous(error))
  current_breakable: >-
    current_measured and all(abs(string_current) < pack.contactor_break_current)
    and current_valid and current_updated and current_age <= pack.current_timeout

machines:
  stock:
    model_of: stock foxBMS 2 firmware
    initial: STANDBY
    states:
      STANDBY: {plus: false, minus: false, precharge: false}
      NORMAL: {plus: true, minus: true, precharge: false}
      ROUNDING_DELAY: {plus: previous(plus), minus: previous(minus), precharge: false}
      WAITING_AFTER_PRECHARGE: {plus: previous(plus), minus: previous(minus), precharge: false}
      OPENING_IN_TURN: {plus: false, minus: previous(minus), precharge: false}
      CHECKING_FEEDBACK: {plus: false, minus: false, precharge: false}
      ERROR: {plus: false, minus: false, precharge: false, error: true}
      CLOSING_MINUS: {plus: false, minus: true, precharge: false}
      PRECHARGE: {plus: false, minus: true, precharge: true}
      CLOSING_PLUS: {plus: true, minus: true, precharge: true}
      ENDING_PRECHARGE: {plus: true, minus: true, precharge: false}
      PRECHARGE_PAUSED: {plus: false, minus: true, precharge: false}
      PRECHARGE_REPEATED: {plus: false, minus: true, precharge: true}
      # These two stand for the longest that a precharge can go on after a trip.
      UNAWARE: &as_before {plus: previous(plus), minus: previous(minus), precharge: previous(precharge)}
      UNAWARE_AND_FAILING: *as_before
      WITHOUT_SUPPLY: *as_before
    transitions:
      # The fatal flags are polled every 30 ms, and the delay only runs down at those polls: up to 20 ms more.
      - {from: [STANDBY, NORMAL], to: ROUNDING_DELAY, when: fault_seen, every: 30 ms}
      - {from: ROUNDING_DELAY, to: WITHOUT_SUPPLY, after: 20 ms, when: supply_lost}
      - {from: ROUNDING_DELAY, to: WAITING_AFTER_PRECHARGE, after: 20 ms}
      - {from: WITHOUT_SUPPLY, to: ERROR, after: 20 ms}

      - {from: STANDBY, to: CLOSING_MINUS, when: close_request and ready_to_close and not fault_seen, every: 30 ms}
      - {from: [CLOSING_MINUS, PRECHARGE], to: UNAWARE_AND_FAILING, when: fault_seen and not precharge_complete}
      - {from: [CLOSING_MINUS, PRECHARGE, CLOSING_PLUS, ENDING_PRECHARGE], to: UNAWARE, when: fault_seen}
      - {from: [PRECHARGE_PAUSED, PRECHARGE_REPEATED], to: UNAWARE_AND_FAILING, when: fault_seen}
      - {from: UNAWARE, to: WAITING_AFTER_PRECHARGE, after: unaware_in_precharge}
      - {from: UNAWARE_AND_FAILING, to: WAITING_AFTER_PRECHARGE, after: unaware_in_failing_precharge}
      - {from: CLOSING_MINUS, to: PRECHARGE, after: wait_after_closing, when: all(minus_feedback)}
      - {from: CLOSING_MINUS, to: PRECHARGE_PAUSED, after: wait_after_closing}
      - from: &attempts [PRECHARGE, PRECHARGE_REPEATED]
        to: WAITING_AFTER_PRECHARGE
        after: unaware_attempt
        when: not close_request
      - {from: *attempts, to: CLOSING_PLUS, after: unaware_attempt + 20 ms, when: precharge_complete}
      - {from: PRECHARGE_REPEATED, to: ROUNDING_DELAY, after: precharge_attempt + 20 ms, when: last_precharge_attempt}
      - {from: *attempts, to: PRECHARGE_PAUSED, after: precharge_attempt + 20 ms}
      - {from: PRECHARGE_PAUSED, to: PRECHARGE_REPEATED, after: pause_after_precharge, when: all(minus_feedback)}
      - {from: PRECHARGE_PAUSED, to: ROUNDING_DELAY, after: closing_timeout}
      - {from: CLOSING_PLUS, to: ENDING_PRECHARGE, after: 2 * wait_after_closing + 10 ms}
      - {from: ENDING_PRECHARGE, to: NORMAL, after: wait_after_precharge}

      - {from: NORMAL, to: WAITING_AFTER_PRECHARGE, when: not close_request, every: 30 ms}
      # Two steps and a wait; then a current that the contactors cannot break is left to the fuse.
      - {from: WAITING_AFTER_PRECHARGE, to: OPENING_IN_TURN, after: 20 ms + wait_after_precharge, when: current_breakable}
      - {from: WAITING_AFTER_PRECHARGE, to: OPENING_IN_TURN, after: 20 ms + wait_after_precharge + pack.fuse_trigger_time}
      # A wait after each contactor, and a step before the next string.
      - from: OPENING_IN_TURN
        to: CHECKING_FEEDBACK
        after: (2 * pack.strings - 1) * wait_after_contactor + (pack.strings - 1) * 10 ms
      - {from: CHECKING_FEEDBACK, to: ERROR, after: 20 ms + wait_after_contactor, when: fault_seen}
      - {from: CHECKING_FEEDBACK, to: STANDBY, after: 20 ms + wait_after_contactor}
      - {from: ERROR, to: STANDBY, when: not tripped and not alert_latched and not close_request}
    blind_spots:
      precharge:
        states: [CLOSING_MINUS, PRECHARGE, CLOSING_PLUS, ENDING_PRECHARGE, UNAWARE]
        text: in PRECHARGE
      failing precharge:
        states: [PRECHARGE_PAUSED, PRECHARGE_REPEATED, UNAWARE_AND_FAILING]
        text: while precharge keeps failing
      voltage spread:
        while: voltage_discarded
        monitors: [CELL_VOLTAGE_OVERVOLTAGE_MSL, CELL_VOLTAGE_UNDERVOLTAGE_MSL, DEEP_DISCHARGE_DETECTED]
        text: "in a cell more than {voltage_spread_tolerance} from the mean, which the spread check discards"
      temperature spread:
        while: temperature_discarded
        monitors:
          - TEMP_OVERTEMPERATURE_CHARGE_MSL
          - TEMP_OVERTEMPERATURE_DISCHARGE_MSL
          - TEMP_UNDERTEMPERATURE_CHARGE_MSL
          - TEMP_UNDERTEMPERATURE_DISCHARGE_MSL
        text: "at a sensor more than {temperature_spread_tolerance} from the mean, which the spread check discards"
      precharge feedback:
        while: not precharge_has_feedback
        monitors: PRECHARGE_CONTACTOR_FEEDBACK
        text: with the stock contactor table, which gives the precharge contactor no feedback
    never_raises:
      - FLASHCHECKSUM
      - CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT
      - OVERCURRENT_CHARGE_CELL_RSL
      - OVERCURRENT_CHARGE_CELL_MOL
      - OVERCURRENT_DISCHARGE_CELL_RSL
      - OVERCURRENT_DISCHARGE_CELL_MOL
      - STRING_OVERCURRENT_CHARGE_RSL
      - STRING_OVERCURRENT_CHARGE_MOL
      - STRING_OVERCURRENT_DISCHARGE_RSL
      - STRING_OVERCURRENT_DISCHARGE_MOL
    notes:
      - >-
        times cover a fault in NORMAL or STANDBY, up to the last contactor, if all obey (a welded first one adds 110 ms);
        the start-up before STANDBY is left out, and versions before 1.7 were not measured
      - >-
        times in PRECHARGE are upper bounds; measured, an overvoltage opens the first contactor within 3140 ms (1.10) or
        1930 ms (1.11), or 11040 and 4210 ms while precharge keeps failing
      - >-
        times count from a time-out's expiry: add {request_timeout} for CAN timing, {pack.current_timeout} for the
        sensor's response, {current_update_timeout} for the current, {voltage_channel_timeout} for voltage channels and
        power, {pack.coulomb_counter_timeout} for the coulomb and {pack.energy_counter_timeout} for the energy counter
      - >-
        front-end diagnoses are taken to come every 10 ms, which depends on the driver
      - >-
        a fault in one sample of two never confirms; at two of three it does, but in a third of the phases never opens
        the contactors
      - overtemperature takes 11540 ms if the current reverses at each tick, as two counters share it
      - >-
        one cell more than 300 mV, or one sensor more than 10 K, from the mean is discarded with a warning, and never
        trips
