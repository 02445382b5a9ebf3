package clients

import (
	"errors"
	"testing"
	"time"

	"github.com/golang-migrate/migrate/v4"
	_ "github.com/golang-migrate/migrate/v4/database/postgres"
	_ "github.com/golang-migrate/migrate/v4/source/file"
	driver "gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
)

type Author struct {
	gorm.Model
	Name  string `gorm:"size:40;uniqueIndex;not null;comment:pen name"`
	Age   int16  `gorm:"default:30;check:age > 0"`
	Books []Book `gorm:"constraint:OnDelete:CASCADE"`
}

type Book struct {
	ID        uint
	AuthorID  uint
	Title     string  `gorm:"index"`
	Price     float64 `gorm:"type:numeric(8,2)"`
	Cover     []byte
	Published time.Time
	Tags      []Tag `gorm:"many2many:book_tags"`
}

type Tag struct {
	ID   uint
	Name string `gorm:"unique"`
}

func TestGorm(t *testing.T) {
	target := subject().createDatabase(t, "gorm")
	db, err := gorm.Open(driver.Open(target.url()), &gorm.Config{Logger: logger.Discard})
	must(t, err)
	must(t, db.AutoMigrate(&Author{}, &Book{}, &Tag{}))
	first := target.psql(t, "-c", `\d+ authors`, "-c", `\d+ books`)
	// The second run reads the schema back, and finds nothing to change.
	must(t, db.AutoMigrate(&Author{}, &Book{}, &Tag{}))
	equal(t, target.psql(t, "-c", `\d+ authors`, "-c", `\d+ books`), first)
	equal(t, db.Migrator().HasIndex(&Book{}, "Title"), true)

	books := []Book{{Title: "Tides", Price: 9.5, Cover: []byte{0, 9}, Tags: []Tag{{Name: "sea"}}}, {Title: "Roots"}}
	must(t, db.CreateInBatches([]Author{{Name: "Ada", Books: books}, {Name: "Ben"}, {Name: "Cy"}}, 2).Error)
	must(t, db.Transaction(func(tx *gorm.DB) error {
		requireCode(t, tx.Transaction(func(tx *gorm.DB) error { return tx.Create(&Author{Name: "Ada"}).Error }), "23505")
		upsert := clause.OnConflict{Columns: []clause.Column{{Name: "name"}}, DoUpdates: clause.AssignmentColumns([]string{"age"})}
		return tx.Clauses(upsert).Create(&Author{Name: "Ada", Age: 36}).Error
	}))
	must(t, db.Delete(&Author{}, "name = ?", "Ben").Error)

	var authors []Author
	byID := func(db *gorm.DB) *gorm.DB { return db.Order("id") }
	must(t, db.Preload("Books", byID).Preload("Books.Tags").Order("name").Find(&authors).Error)
	if len(authors) != 2 || len(authors[0].Books) != 2 {
		t.Fatalf("got %+v", authors)
	}
	tides := authors[0].Books[0]
	equal(t, []any{authors[0].Age, authors[1].Age, tides.Price, tides.Cover, tides.Tags[0].Name},
		[]any{int16(36), int16(30), 9.5, []byte{0, 9}, "sea"})
}

func TestGolangMigrate(t *testing.T) {
	db := subject().createDatabase(t, "migrate")
	m, err := migrate.New("file://testdata/migrations", db.url())
	must(t, err)
	defer m.Close()
	must(t, m.Up())
	equal(t, errors.Is(m.Up(), migrate.ErrNoChange), true)
	equal(t, db.psql(t, "-Atc", "SELECT * FROM users"), "1|ada@example.com|t\n")
	must(t, m.Steps(-1))
	equal(t, db.psql(t, "-Atc", "SELECT * FROM users"), "1|Ada@example.com\n")
	version, dirty, err := m.Version()
	must(t, err)
	equal(t, []any{version, dirty}, []any{uint(1), false})
	must(t, m.Drop())
	equal(t, db.psql(t, "-Atc", "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"), "0\n")
}
