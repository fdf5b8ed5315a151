utility: cps
code: G
name: General Service
unit: ccf
rate_change: closing # assumed
versions:
  - effective: 2024-02-01
    source: CPS Energy gas rate G, effective February 1, 2024
    applicability:
      uses: [domestic, commercial]
      one_station: true
    charges:
      - {code: service, label: Service availability charge, kind: fixed, amount: 10.36, per: month}
      - {code: energy, label: Energy charge, kind: volume, rate: 0.53500}
      - {code: minimum, label: Minimum bill top-up, kind: minimum, amount: 10.36, contract: higher}
      - {code: gas_cost, label: Gas cost adjustment, kind: volume, factor: gas_cost, less: 0.220}
      - code: regulatory_asset
        label: Regulatory asset recovery
        kind: volume
        factor: regulatory_asset
        optional: true
      - code: government
        label: Government pass-through
        kind: percent
        factor: government_percent
        optional: true
        of: [service, energy, minimum, gas_cost, regulatory_asset]
      - {code: minimum_restored, label: Minimum bill restored, kind: shield, minimum: minimum}
    late_charge:
      percent: 2
      of: [service, energy, minimum, government] # leaving out the regulatory asset is assumed
      on_budget_amount: true
