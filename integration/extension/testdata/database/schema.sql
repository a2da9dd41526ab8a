CREATE TABLE secrets (id INT PRIMARY KEY, value VARCHAR(20));
CREATE TABLE posts LIKE secrets;
CREATE TABLE orders LIKE secrets;
CREATE TABLE answers LIKE secrets;
INSERT INTO secrets VALUES (1, 'secret');
INSERT INTO posts VALUES (1, 'post'), (2, 'second');
INSERT INTO orders VALUES (1, 'order');
INSERT INTO answers VALUES (1, 'answer');
