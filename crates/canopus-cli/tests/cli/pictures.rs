//! Blobs, pictures and the report.

use serde_json::Value;

use crate::support::*;

const ROWS: usize = 600;
const COLUMNS: usize = 1100;

/// A bright spot, whose height falls to a half at its radius.
#[derive(Debug)]
struct Spot {
    x: f64,
    y: f64,
    radius: f64,
}

/// In order of x.
const SPOTS: [Spot; 2] = [
    Spot {
        x: 200.0,
        y: 100.0,
        radius: 14.0,
    },
    Spot {
        x: 850.0,
        y: 420.0,
        radius: 22.0,
    },
];

impl Spot {
    fn height_at(&self, x: f64, y: f64) -> f64 {
        let squared_distance = (x - self.x).powi(2) + (y - self.y).powi(2);
        (-squared_distance / self.radius.powi(2)).exp2()
    }
}

/// Saves the spots and a little noise as plane.npy, and between two planes of zeros as a.npy.
fn save_spots(folder: &Folder) {
    let mut plane = Vec::new();
    for index in 0..ROWS * COLUMNS {
        let x = (index % COLUMNS) as f64;
        let y = (index / COLUMNS) as f64;
        let noise = (index * index % 101) as f64 * 1e-4;
        plane.push(SPOTS[0].height_at(x, y) + SPOTS[1].height_at(x, y) + noise);
    }
    folder.save("plane.npy", &[ROWS, COLUMNS], &plane);
    let zeros = vec![0.0; ROWS * COLUMNS];
    let volume = [zeros.clone(), plane, zeros].concat();
    folder.save("a.npy", &[3, ROWS, COLUMNS], &volume);
}

/// Asserts that the blobs in `answer` are the spots, to within two grid points.
#[track_caller]
fn assert_spots(answer: &Value) {
    let mut blobs = Vec::new();
    for blob in answer["blobs"].as_array().unwrap() {
        blobs.push(Spot {
            x: blob["x"].as_f64().unwrap(),
            y: blob["y"].as_f64().unwrap(),
            radius: blob["radius"].as_f64().unwrap(),
        });
    }
    blobs.sort_by(|a, b| a.x.total_cmp(&b.x));
    assert_eq!(blobs.len(), SPOTS.len(), "{blobs:?}");
    for (blob, spot) in blobs.iter().zip(SPOTS) {
        assert!((blob.x - spot.x).abs() < 2.0, "{blob:?}");
        assert!((blob.y - spot.y).abs() < 2.0, "{blob:?}");
        assert!((blob.radius - spot.radius).abs() < 2.0, "{blob:?}");
    }
}

#[test]
fn blobs_are_found_in_files_stores_and_pipelines_alike() {
    let folder = Folder::new();
    save_spots(&folder);
    let in_file = folder.run("blobs a.npy");
    assert_spots(&in_file);
    assert_eq!(
        folder.run("blobs a.npy --slice 0:0")["blobs"],
        Value::Array(Vec::new())
    );
    folder.write("p.toml", "[[job]]\nkind = 'blobs'\nfield = 'a'\n");
    for &ranks in RANKS {
        folder.run_on(ranks, "replay a.npy --pipeline p.toml --overwrite");
        assert_eq!(
            folder.results("out")[0]["result"]["blobs"],
            in_file["blobs"]
        );
    }

    folder.run("refactor plane.npy --store s --rel 1e-4");
    assert_spots(&folder.run("blobs s --level 2"));
    let whole = folder.run("blobs s");
    let searched = folder.run("blobs s --from-level 3");
    assert_eq!(searched["blobs"], whole["blobs"]);
    let all = whole["bytes_read"].as_u64().unwrap();
    let read = searched["bytes_read"].as_u64().unwrap();
    let saved = searched["bytes_saved"].as_u64().unwrap();
    assert_eq!(read + saved, all);
    assert!(saved > all / 10, "{read} of {all}");
}

/// A decoded PNG file.
struct Image {
    width: usize,
    samples: Vec<u8>,
}

impl Image {
    fn read(folder: &Folder, name: &str) -> Self {
        let file = std::fs::read(folder.path(name)).unwrap();
        let decoder = png::Decoder::new(std::io::Cursor::new(file));
        let mut reader = decoder.read_info().unwrap();
        let mut samples = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut samples).unwrap().width as usize;
        Self { width, samples }
    }

    /// The red, green and blue of a pixel in a colour image.
    fn colour(&self, row: usize, column: usize) -> &[u8] {
        let start = 3 * (row * self.width + column);
        &self.samples[start..start + 3]
    }
}

#[test]
fn pictures_have_y_upwards_and_the_range_as_their_scale() {
    let folder = Folder::new();
    folder.save("a.npy", &[2, 3], &[0.0, 1.0, f64::NAN, 3.0, 4.0, 9.0]);
    folder.run("blobs a.npy --size 3 --range 0,5 --raster raster.png");
    let raster = Image::read(&folder, "raster.png");
    assert_eq!(raster.width, 3);
    assert_eq!(raster.samples, [153, 204, 255, 0, 51, 0]);

    // Inside the frame, the field takes the rows 32 to 91 and the columns 12 to 101.
    folder.run("render a.npy --size 90 --out a.png");
    let picture = Image::read(&folder, "a.png");
    let top_right = picture.colour(32, 101);
    let bottom_left = picture.colour(91, 12);
    assert_eq!(top_right, [253, 231, 37], "the high end of viridis");
    assert_eq!(bottom_left, [68, 1, 84], "the low end of viridis");
}

#[test]
fn a_report_stays_small_keeps_spikes_and_treats_names_as_text() {
    let folder = Folder::new();
    let mut values: Vec<f64> = (0..40_000).map(|at| f64::from(at * 7 % 13)).collect();
    values[20_005] = 5000.0;
    folder.save("a.npy", &[10_000, 2, 2], &values);
    let pipeline = r#"job = [
        { name = '<img onerror="x">', kind = 'stats', field = 'a' },
        { kind = 'histogram', field = 'a', bins = 5 },
        { kind = 'kmeans', field = 'a', k = 2, iterations = 1 },
        { kind = 'refactor', field = 'a', store = 'out/<b>', lossless = true, every = 5000 },
    ]"#;
    folder.write("p.toml", pipeline);
    folder.run("replay a.npy --time-axis --pipeline p.toml --threads 1");
    folder.run("report out");
    let page = std::fs::read_to_string(folder.path("out/report.html")).unwrap();
    assert!(page.len() < 200_000, "{} bytes", page.len());
    for wanted in [
        "&#60;img onerror=&#34;x&#34;&#62;",
        ">4000</text>",
        "centroid tracks",
        "level 0: 2×2",
        "What each job cost",
    ] {
        assert!(page.contains(wanted), "{wanted}");
    }
    for unwanted in ["<img onerror", "<b>", "<script", "http:", "https:"] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }
}
