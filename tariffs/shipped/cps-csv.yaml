utility: cps
code: CSV
name: Compression Station for Vehicles
unit: ccf
rate_change: closing # assumed
versions:
  - effective: 2024-02-01
    source: CPS Energy gas rate CSV, effective February 1, 2024
    applicability:
      uses: [vehicle_compression]
      one_meter: true
      min_term_months: 12
      must_renew: true
    charges:
      - {code: energy, label: Energy charge, kind: volume, rate: 0.38702}
      # This sheet does not shield its minimum from credits.
      - {code: minimum, label: Minimum bill top-up, kind: minimum, amount: 412.28, contract: replaces}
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
        of: [energy, minimum, gas_cost, regulatory_asset]
    late_charge:
      percent: 2
      of: [energy, minimum, government] # leaving out the regulatory asset is assumed
