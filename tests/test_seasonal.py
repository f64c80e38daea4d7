from tests.studies import seasonal


def test_harmonics_forecast_the_meters(data_dir):
    data = seasonal.read_days(data_dir)
    results = seasonal.fit_seasonal(data.iloc[: -seasonal.DAY])
    assert results.regression_coefficients.shape == (42, 1 + 2 * (10 + 24 - 3))
    assert max(seasonal.forecast_errors(results, data)) <= 0.155
