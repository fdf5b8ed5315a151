# Other versions probably exist, between these two and from 2024. Check before you bill.
utility: cps
code: LVG
name: Large Volume Gas
unit: ccf
rate_change: closing # assumed
versions:
  - source: CPS Energy gas rate LVG, undated sheet
    applicability: &applicability
      uses: [commercial, industrial, plant]
      one_station: true
      min_term_months: 12
      must_renew: true
    billing_demand: &billing_demand
      own_use_in: [12, 1, 2, 3] # in a first winter too, which is assumed
      ratchet_in: [4, 5, 6, 7, 8, 9, 10, 11]
      peak_season: [12, 1, 2, 3]
      ratchet_on: billing_demand
      floor: 600
      contract: floor
    charges:
      - {code: service, label: Service availability charge, kind: fixed, amount: 325.00, per: month}
      - {code: demand, label: Winter demand charge, kind: demand, rate: 0.95, months: [12, 1, 2, 3]}
      - code: demand
        label: Non-winter demand charge
        kind: demand
        rate: 0.75
        months: [4, 5, 6, 7, 8, 9, 10, 11]
      - {code: energy, label: Energy charge, kind: volume, rate: 0.284}
      - &minimum
        code: minimum
        label: Minimum bill top-up
        kind: minimum
        equal_to: [service, demand]
        contract: higher
      - {code: gas_cost, label: Gas cost adjustment, kind: volume, factor: gas_cost, less: 0.220}
      - code: government
        label: Government pass-through
        kind: percent
        factor: government_percent
        optional: true
        of: [service, demand, energy, minimum, gas_cost]
      - &shield {code: minimum_restored, label: Minimum bill restored, kind: shield, minimum: minimum}
    late_charge: &late_charge
      percent: 2
      of: [service, demand, energy, minimum, government]

  - effective: 2022-03-01
    source: CPS Energy gas rate LVG, effective March 1, 2022
    applicability: *applicability
    billing_demand: *billing_demand
    charges:
      - {code: service, label: Service availability charge, kind: fixed, amount: 392.60, per: month}
      - {code: demand, label: Winter demand charge, kind: demand, rate: 1.31, months: [12, 1, 2, 3]}
      - code: demand
        label: Non-winter demand charge
        kind: demand
        rate: 0.99
        months: [4, 5, 6, 7, 8, 9, 10, 11]
      - {code: energy, label: Energy charge, kind: volume, rate: 0.33082}
      - *minimum
      - code: gas_cost
        label: Gas cost adjustment
        kind: volume
        factor: gas_cost
        less: 0.220
        when: {cost_recovery: false}
      - code: regulatory_asset
        label: Regulatory asset recovery
        kind: volume
        factor: regulatory_asset
        optional: true
        when: {cost_recovery: false}
      - code: cost_recovery
        label: Cost recovery for non-qualifying use
        kind: volume
        contract_rate: cost_recovery
        when: {cost_recovery: true}
      - code: government
        label: Government pass-through
        kind: percent
        factor: government_percent
        optional: true
        of: [service, demand, energy, minimum, gas_cost, regulatory_asset, cost_recovery]
      - *shield
    late_charge: *late_charge # leaving out the regulatory asset is assumed
