from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.dialects import postgresql

from samples import equal

Base = orm.declarative_base()


class Author(Base):
    __tablename__ = "authors"
    __table_args__ = (sa.CheckConstraint("age > 0", name="born"), {"comment": "Writers"})
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(40), nullable=False, unique=True, comment="pen name")
    age = sa.Column(sa.SmallInteger, server_default="30")
    mood = sa.Column(sa.Enum("calm", "stormy", name="mood"))
    books = orm.relationship("Book", order_by="Book.id")


class Book(Base):
    __tablename__ = "books"
    id = sa.Column(sa.BigInteger, sa.Identity(start=10), primary_key=True)
    author_id = sa.Column(sa.ForeignKey("authors.id", ondelete="CASCADE"), index=True)
    price = sa.Column(sa.Numeric(8, 2))
    tags = sa.Column(postgresql.ARRAY(sa.Text))
    details = sa.Column(postgresql.JSONB)
    added = sa.Column(sa.DateTime(timezone=True), server_default=sa.func.now())


def check_orm(engine: sa.engine.Engine) -> None:
    with orm.Session(engine) as session, session.begin():
        books = [Book(price=Decimal("9.50"), tags=["sea"], details={"pages": 120}), Book(price=1)]
        session.add_all([Author(name="Ada", mood="calm", books=books), Author(name="Ben")])
        session.flush()
        try:
            with session.begin_nested():
                session.add(Author(name="Ada"))
            raise AssertionError("a duplicate was accepted")
        except sa.exc.IntegrityError:
            upsert = postgresql.insert(Author).values(name="Ben", age=41)
            session.execute(upsert.on_conflict_do_update(index_elements=["name"], set_={"age": upsert.excluded.age}))
    with orm.Session(engine) as session:
        totals = sa.select(Author.name, Author.age, sa.func.sum(Book.price)).outerjoin(Author.books)
        equal(session.execute(totals.group_by(Author.id).order_by(Author.name)).all(),
              [("Ada", 30, Decimal("10.50")), ("Ben", 41, None)])
        long_books = sa.select(Book.id).where(Book.details["pages"].as_integer() > 100, Book.tags.contains(["sea"]))
        equal(session.scalars(long_books).all(), [10])


def check_reflection(engine: sa.engine.Engine) -> None:
    with engine.begin() as conn:
        conn.execute(sa.text("CREATE VIEW adults AS SELECT name FROM authors WHERE age >= 18"))
    inspector = sa.inspect(engine)
    equal(sorted(inspector.get_table_names()), ["authors", "books"])
    equal(inspector.get_view_definition("adults"), " SELECT authors.name\n   FROM authors\n  WHERE (authors.age >= 18);")
    equal([(c["name"], repr(c["type"]), c["nullable"], c["default"], c["comment"]) for c in inspector.get_columns("authors")], [
        ("id", "INTEGER()", False, "nextval('authors_id_seq'::regclass)", None),
        ("name", "VARCHAR(length=40)", False, None, "pen name"),
        ("age", "SMALLINT()", True, "'30'::smallint", None),
        ("mood", "ENUM('calm', 'stormy', name='mood')", True, None, None),
    ])
    equal(inspector.get_columns("books")[0]["identity"]["start"], 10)
    equal(inspector.get_pk_constraint("books"), {"constrained_columns": ["id"], "name": "books_pkey"})
    equal([(k["referred_table"], k["options"]) for k in inspector.get_foreign_keys("books")], [("authors", {"ondelete": "CASCADE"})])
    equal([(x["name"], x["column_names"]) for x in inspector.get_indexes("books")], [("ix_books_author_id", ["author_id"])])
    equal([k["column_names"] for k in inspector.get_unique_constraints("authors")], [["name"]])
    equal(inspector.get_check_constraints("authors"), [{"name": "born", "sqltext": "age > 0"}])
    equal(inspector.get_table_comment("authors"), {"text": "Writers"})

    reflected = sa.MetaData()
    reflected.reflect(engine)
    with engine.begin() as conn:
        conn.execute(sa.text("DROP VIEW adults"))
    reflected.drop_all(engine)
    equal(sa.inspect(engine).get_table_names(), [])


database = sa.create_engine("postgresql+psycopg2://", future=True)
Base.metadata.create_all(database)
check_orm(database)
check_reflection(database)
print("SQLAlchemy", sa.__version__)
