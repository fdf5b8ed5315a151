utility: citizens
code: D5
name: Large Volume Delivery Service
unit: therm
other_factors: [a5, a6] # The rest of the series A1 to A9. No clause of the sheet uses them.
versions:
  - source: Citizens Gas rate D5, undated sheet
    applicability:
      min_annual_usage: 300000
      options:
        - {when: {delivery: basic}, supply: [supplier, self], automatic_reading: true}
        - {when: {supply: self}, delivery: basic}
        - {when: {banking: false}, delivery: basic}
    billing_demand:
      ratchet_in: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
      peak_season: [11, 12, 1, 2, 3]
      ratchet_on: usage
      contract: fallback # assumed
    retained_percent: 0.6
    charges:
      - code: facilities
        label: Facilities charge
        kind: per_meter
        classes:
          - {name: Class I, amount: 50.00, sizes: [250, 425]}
          - {name: Class II, amount: 150.00, sizes: [8C, 800, 1000, 1400, 2300, 3000, 1.5M, 3M]}
          - name: Class III
            amount: 600.00
            sizes: [5000, 5M, 7M, 11M, 16M, 23M, 38M, 56M, 102M, 4 Turbo, 6 Turbo, 8 Turbo, 12 Turbo]
      - {code: demand, label: Demand charge, kind: demand, rate: 0.5198}
      - {code: delivery, label: Delivery charge, kind: volume, rate: 0.0451, when: {delivery: standard}}
      - code: delivery
        label: Basic delivery charge
        kind: volume
        when: {delivery: basic, banking: true}
        tiers_by: average_imbalance
        tiers:
          - {up_to: 5, rate: 0.0319}
          - {up_to: 10, rate: 0.0327}
          - {up_to: 15, rate: 0.0355}
          - {up_to: 20, rate: 0.0396}
          - {rate: 0.0451}
      - code: delivery
        label: Basic delivery charge, without banking
        kind: volume
        when: {delivery: basic, banking: false}
        tiers_by: average_imbalance
        tiers:
          - {up_to: 5, rate: 0.0239}
          - {up_to: 10, rate: 0.0247}
          - {up_to: 15, rate: 0.0275}
          - {up_to: 20, rate: 0.0316}
          - {rate: 0.0371}
      - {code: rider_a, label: "Rider A, balancing", kind: volume, factor: rider_a}
      - {code: rider_c, label: "Rider C, customer benefit and universal service", kind: volume, factor: rider_c}
      - {code: supply, label: Gas supply (S1), kind: volume, factor: s1, when: {supply: utility}}
    late_charge: # assumed, from the utility's D4 bills
      blocks: [{up_to: 3, percent: 10}, {percent: 3}]
    transport:
      prices: # The sheet gives none of these. Operators enter them as factors.
        agent: a1
        monthly_balancing: a2
        daily_balancing: a3
        non_performance: a4
        meter_reading: a7
        switching: a8
        incremental_banking: a9
        supply: s1
        backup_supply: s2
        last_resort: s3
        storage_cost: storage_cost
      balancing_band_percent: 30
      free_switches_a_year: 1
      months_between_supply_changes: 12
      return_notice_days: 30 # assumed
      backup_above: 50000
      estimate_due_days: 5 # assumed
      nomination_tolerance_percent: 25 # assumed
      default_after_days: 3
      curtailment_notice_minutes: 30
      pipelines:
        shares:
          - {names: [Panhandle Eastern], percent: 50}
          - {names: [Texas Gas, Heartland], percent: 50}
        agents_bid_on: [Panhandle Eastern, Texas Gas]
        tolerance: 1 # assumed: a therm, so that an odd total can be split
        exempt_above: 1000000
        exempt_at_most: 50000000 # 5 Bcf, at an assumed one therm per CCF
        sign_up_days: 30
      banking:
        injections_from: 04-01
        withdrawals_from: 11-01
        injection_days: 150
        withdrawal_days: 75
        step_downs: [{on: 01-01, percent: 75}, {on: 01-16, percent: 50}, {on: 02-16, percent: 25}]
        minimums: [{on: 01-31, percent: 19}, {on: 02-28, percent: 9}]
        carry_over_percent: 5
        buy_back_percent: 90
        opt_out_above: 1000000
        opt_out_months: 12
