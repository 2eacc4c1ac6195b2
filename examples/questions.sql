-- Five questions to a release, for DuckDB. From the release's folder: duckdb < questions.sql
-- The last needs a run with --keep-samples.

-- 1. Which corridors were the largest in the last year, and what might a source report for them?
SELECT origin, destination, round(mean) AS people, round(lower_90) AS low, round(upper_90) AS high
FROM 'flows/*.parquet'
WHERE year = (SELECT max(year) FROM 'flows/*.parquet')
ORDER BY mean DESC
LIMIT 10;

-- 2. How much of each year's migration is natives leaving, people going home, or moving onward?
SELECT
    year,
    sum(mean) FILTER (birth = origin) / sum(mean) AS leaving,
    sum(mean) FILTER (birth = destination) / sum(mean) AS going_home,
    sum(mean) FILTER (birth NOT IN (origin, destination)) / sum(mean) AS onward
FROM 'flows_by_birth/*.parquet'
GROUP BY year
ORDER BY year;

-- 3. Among places of a million people or more, where has the foreign-born share risen most?
WITH shares AS (
    SELECT year, residence, sum(mean) FILTER (birth <> residence) / sum(mean) AS share
    FROM 'stocks/*.parquet'
    GROUP BY ALL
    HAVING sum(mean) >= 1e6
)
SELECT residence, arg_min(share, year) AS at_first, arg_max(share, year) AS at_last
FROM shares
GROUP BY residence
ORDER BY at_last - at_first DESC
LIMIT 10;

-- 4. Where is the model least sure of net migration, and is that from the networks or the stocks?
SELECT
    country,
    avg(std) / avg(immigration_mean + emigration_mean) AS spread_by_turnover,
    sum(std_between_members ** 2) / sum(std ** 2) AS share_from_networks
FROM 'net_migration/*.parquet'
GROUP BY country
ORDER BY spread_by_turnover DESC
LIMIT 10;

-- 5. How many did each place gain over all years? Standard deviations do not add up, so the sum
-- is taken within each sample.
WITH totals AS (
    SELECT sample, country, sum(value) AS gain FROM 'net_migration_samples/*.parquet' GROUP BY ALL
)
SELECT country, avg(gain) AS mean, quantile_cont(gain, [0.05, 0.95]) AS middle_90
FROM totals
GROUP BY country
ORDER BY mean DESC
LIMIT 10;
