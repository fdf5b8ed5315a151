utility: citizens
code: D5
name: Large Volume Delivery Service
unit: therm
# Prices that the sheet refers to and does not give.
other_factors: [a1, a2, a3, a4, a5, a6, a7, a8, a9, s2, s3]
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
