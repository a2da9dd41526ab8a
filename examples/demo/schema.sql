CREATE TABLE users (
    id INT PRIMARY KEY AUTO_INCREMENT,
    name VARCHAR(50) NOT NULL,
    password_hash VARCHAR(100) NOT NULL
);
CREATE TABLE projects (
    id INT PRIMARY KEY AUTO_INCREMENT,
    title VARCHAR(100) NOT NULL,
    deadline DATE,
    budget INT
);
CREATE TABLE comments (
    id INT PRIMARY KEY AUTO_INCREMENT,
    project_id INT NOT NULL,
    body TEXT NOT NULL
);

INSERT INTO users VALUES (1, 'admin', 'not-a-real-hash');
INSERT INTO projects VALUES (1, 'Roof repair', '2030-01-10', 900), (2, 'Garden plan', '2030-02-20', 150);
